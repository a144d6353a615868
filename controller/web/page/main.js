// Each panel wires itself to the shared state.
import "./activity.js";
import "./aim-level.js";
import "./aim-towers.js";
import "./correct-again.js";
import "./display.js";
import "./downloads.js";
import "./frequency-example.js";
import "./health.js";
import "./import.js";
import "./overlays.js";
import "./run-heading.js";
import "./run-list.js";
import "./scan-form.js";
import "./shown-run.js";
import "./turning.js";
import "./views.js";
import "./welcome.js";
import { connect } from "./link.js";

connect();
