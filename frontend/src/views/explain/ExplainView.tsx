import "./explain.css";
import {
  Ban,
  Check,
  Clock,
  Mail,
  MessageCircleQuestion,
  Shuffle,
  Smartphone,
  Unplug,
  X,
  type LucideIcon,
} from "lucide-react";
import { useFrame, useNodeNames } from "../../api/queries";
import type { Explanation, Fate, Verdict } from "../../api/types.gen";
import { topicProblem } from "../../lib/filter";
import { useParam } from "../../lib/route";
import { choices } from "../../ui/controls";
import { Badge, Body, Notes, Page, Panel, type Tone } from "../../ui/layout";
import { ClientLink, Link, NodeLink } from "../../ui/links";
import { ParamSearch, ParamSelect } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";

const fates: Record<Fate, [Tone, LucideIcon, string]> = {
  delivered: ["good", Check, "Receives it"],
  shared: ["good", Shuffle, "Shares it"],
  queued: ["warn", Clock, "Queued"],
  "link-down": ["bad", Unplug, "Link down"],
  "queue-full": ["bad", X, "Queue full"],
  denied: ["bad", Ban, "Denied"],
  "no-match": ["neutral", X, "No match"],
};

export function ExplainView() {
  const question = { topic: useParam("topic"), client: useParam("client"), from: useParam("from") };
  const query = useFrame("explain", question, { every: 1500, enabled: question.topic !== "" });
  const nodes = choices(useNodeNames());
  return (
    <Page title="Explain" className="down">
      <Panel label="Question" className="fitted">
        <div className="question">
          <span>A message on</span>
          <ParamSearch
            param="topic"
            label="Topic"
            placeholder="home/kitchen/temp"
            icon={Mail}
            check={topicProblem}
          />
          <span>published through</span>
          <ParamSelect param="from" label="Publisher's node" options={[["", "any node"], ...nodes]} />
          <span>would reach</span>
          <ParamSearch
            param="client"
            label="Client id"
            placeholder="whom? (or one client id)"
            icon={Smartphone}
          />
        </div>
      </Panel>
      <Panel label="Answer">
        {question.topic ? (
          <Loaded query={query}>{(answer) => <Answer answer={answer} />}</Loaded>
        ) : (
          <Empty icon={MessageCircleQuestion} title="Ask where a message would go">
            Give a topic to learn who would receive it and by which route. Add a client to learn why it would
            not. Nothing is published.
          </Empty>
        )}
      </Panel>
    </Page>
  );
}

function Answer({ answer: { summary, detail, verdicts, notes } }: { answer: Explanation }) {
  return (
    <>
      <Body>
        <div className="answer" role="status">
          <p>{summary}</p>
          {detail && <p className="muted">{detail}</p>}
        </div>
        <ul className="verdicts" aria-label="Verdicts">
          {verdicts.map((verdict, i) => (
            <VerdictRow key={i} verdict={verdict} />
          ))}
        </ul>
      </Body>
      <Notes of={notes} />
    </>
  );
}

function VerdictRow({ verdict: { client, node, filter, fate, text } }: { verdict: Verdict }) {
  const [tone, Icon, word] = fates[fate];
  return (
    <li>
      <Badge tone={tone}>
        <Icon /> {word}
      </Badge>
      <div className="clip">
        <ClientLink id={client} />
        <br />
        <small className="muted">
          {node && <NodeLink name={node} />}
          {node && filter && " · "}
          {filter && (
            <Link to="topics" params={{ filter }} className="mono">
              {filter}
            </Link>
          )}
        </small>
      </div>
      <p>{text}</p>
    </li>
  );
}
