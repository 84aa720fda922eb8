# Beside this file:
#
#     midge token --ca > midge-ca.pem
#     midge token --role viewer --ttl 0 > midge-token

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: midge
    scrape_interval: 15s
    scheme: https
    tls_config:
      ca_file: midge-ca.pem
      server_name: midge
    authorization:
      credentials_file: midge-token
    static_configs:
      - targets: ["10.0.0.1:6060", "10.0.0.2:6060", "10.0.0.3:6060"]
