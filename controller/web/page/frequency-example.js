// An empty frequency field shows an example that this kit's VNA can sweep around.
import { watch } from "./state.js";
import { hertz } from "./units.js";

const USUAL_HZ = [2.45e9, 868e6, 433e6, 5.8e9];
const MARGIN_HZ = 250e6;
const FIELDS = "#scan-form [name=frequency], #level-frequency, #aim-frequency, #room-frequency";

watch(["status"], ({ status }) => {
  if (!status?.range_hz) return;
  const [low, high] = status.range_hz;
  const usual = USUAL_HZ.find((each) => each - MARGIN_HZ >= low && each + MARGIN_HZ <= high);
  for (const field of document.querySelectorAll(FIELDS)) field.placeholder = usual ? hertz(usual) : hertz((low + high) / 2, 2);
});
