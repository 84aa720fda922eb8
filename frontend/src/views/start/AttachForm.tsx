import { RefreshCw } from "lucide-react";
import { useState } from "react";
import { attach } from "../../api/actions";
import { useDiscovery } from "../../api/queries";
import { plural } from "../../lib/format";
import { getParam } from "../../lib/route";
import { useAction } from "../../ui/actions";
import { Button, Field, Form, IconButton } from "../../ui/controls";
import { Spacer } from "../../ui/layout";
import { Failure } from "../../ui/states";
import { show } from "./logOpener";

export function AttachForm() {
  const [address, setAddress] = useState(() => getParam("attach"));
  const [token, setToken] = useState("");
  const connect = useAction(() => show(attach({ address: address.trim(), token: token.trim() })), {
    inline: true,
  });
  return (
    <Form onSubmit={connect.mutate}>
      <Nearby chosen={address} onChoose={setAddress} />
      <Field
        label="Address"
        required
        placeholder="host:6060"
        value={address}
        onChange={(event) => setAddress(event.target.value)}
      />
      <Field
        label="Token"
        type="password"
        help={
          <>
            <code>midge token</code> prints one. Leave it empty if this machine has the cluster's secret.
          </>
        }
        value={token}
        onChange={(event) => setToken(event.target.value)}
      />
      <Failure error={connect.error} />
      <Spacer />
      <Button type="submit" busy={connect.isPending}>
        Attach
      </Button>
    </Form>
  );
}

function Nearby({ chosen, onChoose }: { chosen: string; onChoose: (address: string) => void }) {
  const { data, error, isFetching, refetch } = useDiscovery();
  const found = data?.clusters ?? [];
  const settled =
    error?.message ??
    data?.problem ??
    (found.length > 0 ? "Found on this network" : "No cluster answers on this network.");
  return (
    <div className="nearby">
      <div className="row">
        <small className="muted" role="status">
          {isFetching ? "Looking on this network…" : settled}
        </small>
        <Spacer />
        <IconButton icon={RefreshCw} label="Look again" busy={isFetching} onClick={() => void refetch()} />
      </div>
      {found.map(({ name, nodes, address }) => (
        <button
          key={address}
          type="button"
          aria-pressed={address === chosen}
          onClick={() => onChoose(address)}
        >
          <strong className="clip">{name}</strong>
          <small className="muted">{plural(nodes.length, "node")}</small>
        </button>
      ))}
    </div>
  );
}
