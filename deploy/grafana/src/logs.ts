import { figure, fromLogs, lines, volume, type DashboardDesign, type PanelDesign } from "./design.js";

const chosen = '{service_name=~"$service_name", level=~"$level"}';
const grave = '{service_name=~"$service_name", level=~"error|critical"}';

function count(title: string, selector: string): PanelDesign {
  return fromLogs(figure(title, "short", `sum(count_over_time(${selector} [$__range])) or vector(0)`));
}

export const logs: DashboardDesign = {
  uid: "cupel-logs",
  title: "Logs",
  description: "OpenTelemetry logs and other events, by service and severity. A line links to its trace.",
  variables: { service_name: '{service_name=~".+"}', level: '{service_name=~".+"}' },
  variablesFrom: "logs",
  rows: {
    Volume: [
      count("Lines", chosen),
      count("Errors", grave),
      volume("By severity", chosen, "level"),
      volume("Errors by service", grave, "service_name"),
    ],
    Lines: [lines("Newest lines", chosen)],
  },
};
