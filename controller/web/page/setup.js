// "Set up my kit". Each step has its own address, so a reload or the Back button keeps its place.
import { $, setText, show } from "./dom.js";
import "./frequency-example.js";
import { startGuide } from "./setup-guide.js";
import { askSetup, startInstruments } from "./setup-instruments.js";

const links = [...$("steps").querySelectorAll("a")];
const link = links.find((each) => each.dataset.step === new URLSearchParams(location.search).get("step")) ?? links[0];
link.setAttribute("aria-current", "step");

try {
  const setup = await askSetup("");
  if (link === links[0]) startInstruments(setup);
  else if (setup.form.tower) startGuide(link.dataset.step, setup);
  else location.replace("/setup");
  show($(link.dataset.step), true);
} catch (error) {
  setText($("problem"), error.message);
  show($("problem"), true);
  show($("steps"), false);
}
