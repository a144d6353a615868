// All that an order says of its correction, for a new scan and for correcting a run again.
import { gainFields } from "./gain-fields.js";
import { maskFields } from "./mask-fields.js";
import { methodFields } from "./method-fields.js";

export function correctionFields(methodParent, gainParent, noGain) {
  const [method, gain, mask] = [methodFields(methodParent), gainFields(gainParent, noGain), maskFields(gainParent)];
  return {
    read: () => ({ ...method.read(gain.needsRange()), ...gain.read(), ...mask.read() }),
    refresh(choices, isSphere) {
      for (const part of choices ? [method, gain, mask] : []) part.refresh(choices, isSphere);
    },
  };
}
