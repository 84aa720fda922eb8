<?xml version="1.0"?>
<!DOCTYPE tsung SYSTEM "/usr/share/tsung/tsung-1.0.dtd">
<!-- 2,000 appliances subscribe to a topic each. Then 1,000 phones each connect with a will,
     command one appliance at QoS 1, and leave. -->
<tsung loglevel="warning">
  <clients>
    <client host="localhost" use_controller_vm="true" maxusers="10000"/>
  </clients>
  <servers>
    <server host="127.0.0.1" port="8883" type="ssl"/>
  </servers>
  <load duration="4" unit="minute">
    <arrivalphase phase="1" duration="40" unit="second">
      <session_setup name="appliance" probability="100"/>
      <users maxnumber="2000" arrivalrate="100" unit="second"/>
    </arrivalphase>
    <arrivalphase phase="2" duration="40" unit="second">
      <session_setup name="phone" probability="100"/>
      <users maxnumber="1000" arrivalrate="50" unit="second"/>
    </arrivalphase>
  </load>
  <options>
    <option name="ssl_versions" value="'tlsv1.2'"/>
  </options>
  <sessions>
    <session name="appliance" probability="0" type="ts_mqtt">
      <setdynvars sourcetype="random_number" start="1001" end="3000"><var name="house"/></setdynvars>
      <request><mqtt type="connect" clean_start="true" keepalive="60"/></request>
      <request subst="true"><mqtt type="subscribe" topic="%%_house%%" qos="1"/></request>
      <request><mqtt type="waitForMessages" timeout="90"/></request>
      <request subst="true"><mqtt type="unsubscribe" topic="%%_house%%"/></request>
      <request><mqtt type="disconnect"/></request>
    </session>
    <session name="phone" probability="0" type="ts_mqtt">
      <setdynvars sourcetype="random_number" start="1001" end="3000"><var name="house"/></setdynvars>
      <request><mqtt type="connect" clean_start="true" keepalive="60" will_topic="phones" will_qos="0" will_msg="gone" will_retain="false"/></request>
      <request subst="true"><mqtt type="publish" topic="%%_house%%" qos="1" retained="false">switch on</mqtt></request>
      <request><mqtt type="disconnect"/></request>
    </session>
  </sessions>
</tsung>
