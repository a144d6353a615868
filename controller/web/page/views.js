// The phone's tab bar. A desktop shows every view at once.
import { $ } from "./dom.js";
import { update, watch } from "./state.js";

const tabs = document.querySelectorAll("nav button");
const isPhone = () => tabs[0].offsetParent !== null;

for (const tab of tabs) {
  tab.addEventListener("click", () => {
    update({ view: tab.dataset.view });
    scrollTo(0, 0);
  });
}

watch(["view"], ({ view }) => {
  for (const tab of tabs) {
    tab.setAttribute("aria-current", tab.dataset.view === view);
    $(tab.dataset.view).classList.toggle("shown", tab.dataset.view === view);
  }
});

// With no run, the display follows the kit.
export function openRun(id = null) {
  history.replaceState(null, "", id ? `#run=${id}` : location.pathname);
  update({ pinned: id, view: "pattern" });
  if (isPhone()) $("run-title").focus({ preventScroll: true }); // what had the focus is now hidden
  scrollTo(0, 0);
}

function followAddress() {
  const id = /^#run=([\w-]{1,64})$/.exec(location.hash)?.[1];
  update(id ? { pinned: id, view: "pattern" } : { pinned: null });
}
addEventListener("hashchange", followAddress);
followAddress();

let isFirst = true;
watch(["status"], ({ status }) => {
  if (!status || !isFirst) return;
  isFirst = false;
  if (status.progress) update({ view: "pattern" });
});
