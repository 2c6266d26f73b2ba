import { render } from "preact";
import "uplot/dist/uPlot.min.css";
import { App } from "./app.js";
import "./styles/theme.css";
import "./styles/layout.css";
import "./styles/controls.css";
import "./styles/charts.css";
import "./styles/menus.css";
import "./styles/runs.css";
import "./styles/run-panels.css";
import "./styles/traces.css";

render(<App />, document.getElementById("console")!);
