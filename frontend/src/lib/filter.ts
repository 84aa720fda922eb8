/** Says what is wrong with an MQTT topic filter (MQTT 5, 4.7.1), so that a form can before it is sent. */
export function filterProblem(filter: string): string | undefined {
  const levels = filter.split("/");
  if (levels.some((level) => level.length > 1 && /[+#]/.test(level))) {
    return "A wildcard must fill a whole level, as in home/+/temp.";
  }
  return levels.slice(0, -1).includes("#") ? "# may only be the last level, as in home/#." : undefined;
}

export const topicProblem = (topic: string): string | undefined =>
  /[+#]/.test(topic) ? "A topic cannot hold the wildcards + and #." : undefined;
