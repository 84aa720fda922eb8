import { ChevronRight } from "lucide-react";
import { useState } from "react";
import { useFrame } from "../../api/queries";
import type { Branch } from "../../api/types.gen";
import { compact, count } from "../../lib/format";
import { pushParams, useParam } from "../../lib/route";
import { Panel } from "../../ui/layout";
import { Loaded } from "../../ui/states";

/** The filters as a tree. A level is fetched only while it is open. */
export function Tree({ q }: { q: string }) {
  return (
    <Panel label="Filter tree" className="tree">
      <Level q={q} prefix="" />
    </Panel>
  );
}

function Level({ q, prefix }: { q: string; prefix: string }) {
  const query = useFrame("tree", { q, prefix }, { every: 900 });
  return (
    <Loaded query={query}>
      {({ rows, total }) => (
        <ul>
          {rows.map((branch) => (
            <Entry key={branch.path} q={q} branch={branch} alone={total <= 3 && prefix === ""} />
          ))}
          {total === 0 && <li className="tree-note">No filters</li>}
          {total > rows.length && (
            <li className="tree-note">{count(total - rows.length)} more: search to narrow</li>
          )}
        </ul>
      )}
    </Loaded>
  );
}

/** One level's name. It stands for the filter that ends there, the branch below it, or both. */
function Entry({ q, branch, alone }: { q: string; branch: Branch; alone: boolean }) {
  const prefix = useParam("prefix");
  const filter = useParam("filter");
  const [open, setOpen] = useState(alone || prefix.startsWith(branch.path));
  const name = branch.name || "(empty)";
  const held = branch.refcount > 0;
  const fork = branch.below > 0;
  function choose() {
    setOpen(true);
    pushParams({ ...(fork && { prefix: branch.path }), filter: held ? branch.filter : "" });
  }
  return (
    <li>
      <div className="tree-row" data-current={fork ? prefix === branch.path : filter === branch.filter}>
        {fork ? (
          <button
            type="button"
            aria-expanded={open}
            aria-label={`Branch ${name}`}
            onClick={() => setOpen(!open)}
          >
            <ChevronRight />
          </button>
        ) : (
          <span />
        )}
        <button type="button" title={branch.filter} onClick={choose}>
          <span className="mono clip">{name}</span>
          {fork && (
            <small className="muted" title="Filters below">
              {compact(branch.below)}
            </small>
          )}
          {held && (
            <span className="refcount" title="Sessions that hold it">
              {compact(branch.refcount)}
            </span>
          )}
        </button>
      </div>
      {fork && open && <Level q={q} prefix={branch.path} />}
    </li>
  );
}
