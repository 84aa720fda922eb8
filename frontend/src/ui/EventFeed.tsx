import { useState } from "react";
import { useFrame } from "../api/queries";
import { clock } from "../lib/format";
import { useHeld } from "../lib/hooks";
import type { Params } from "../lib/route";
import { Section } from "./layout";
import { Link } from "./links";
import { Loaded } from "./states";

interface Props {
  title: string;
  /** The filters of the events page. */
  filters: Params;
  /** Name each event's node. */
  withNode?: boolean;
}

/** The last few events that concern one thing, without those of single messages, and a link to all of them. */
export function EventFeed({ title, filters, withNode }: Props) {
  const query = useFrame("events", { ...filters, brief: "1", limit: "12" }, { every: 700 });
  // The list stands still under the pointer, so that it can be read.
  const [pointed, setPointed] = useState(false);
  const data = useHeld(query.data, pointed);
  const all = (
    <Link to="events" params={filters}>
      All events
    </Link>
  );
  return (
    <Section title={title} aside={all}>
      <Loaded query={{ ...query, data }}>
        {({ rows }) =>
          rows.length === 0 ? (
            <p className="muted">Nothing is recorded.</p>
          ) : (
            <ol
              className="feed"
              aria-label={title}
              onPointerEnter={() => setPointed(true)}
              onPointerLeave={() => setPointed(false)}
            >
              {rows.map((event) => (
                <li key={event.time} data-trouble={event.trouble}>
                  <small>
                    <time dateTime={event.time}>{clock(event.time)}</time>
                    {withNode && ` · ${event.node}`}
                  </small>
                  <p title={event.text}>{event.text}</p>
                </li>
              ))}
            </ol>
          )
        }
      </Loaded>
    </Section>
  );
}
