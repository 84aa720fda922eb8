/** Links between views. They keep the cluster and the moment. */
import type { ComponentProps } from "react";
import { useHref, type Params } from "../lib/route";

export function Link({ to, params, ...rest }: ComponentProps<"a"> & { to: string; params?: Params }) {
  return <a href={useHref(to, params)} {...rest} />;
}

export const ClientLink = ({ id }: { id: string }) => (
  <Link to="clients" params={{ client: id }} className="mono clip" title={id}>
    {id}
  </Link>
);

export const NodeLink = ({ name }: { name: string }) => (
  <Link to="map" params={{ node: name }}>
    {name}
  </Link>
);
