"""Which GPIO chip drives the Raspberry Pi's header. Its number changes with the kernel; its label does not."""

import functools
import os
import tempfile
from contextlib import ExitStack, chdir, suppress
from pathlib import Path
from typing import Any

DEVICES = Path("/dev")
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


def import_lgpio() -> Any:
    """lgpio makes a pipe in the working directory as it loads, so it is lent one if this one cannot be written."""
    with ExitStack() as stack:
        try:
            tempfile.TemporaryFile(dir=".").close()
        except OSError:  # a folder that cannot be written; another will do
            away = chdir(stack.enter_context(tempfile.TemporaryDirectory()))
            away.__enter__()

            @stack.callback
            def go_back() -> None:
                with suppress(PermissionError):  # sudo may start in a folder that this user cannot enter
                    away.__exit__(None, None, None)

        import lgpio
    return lgpio


@functools.cache  # towers share it: closing a factory would release every tower's pins
def header_pin_factory() -> Any:
    """None leaves the choice to GPIOZERO_PIN_FACTORY."""
    if os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio") != "lgpio":
        return None
    lgpio = import_lgpio()
    from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin

    class PinWithInitialLevel(LGPIOPin):
        def output_with_state(self, state: bool) -> None:
            # gpiozero claims the pin low and then writes it, which would pulse an active-low ENABLE.
            lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))

    found = []
    for number in sorted(int(path.name.removeprefix("gpiochip")) for path in DEVICES.glob("gpiochip[0-9]*")):
        try:
            handle = lgpio.gpiochip_open(number)
            try:
                label = lgpio.gpio_get_chip_info(handle)[3]
            finally:
                lgpio.gpiochip_close(handle)
        except lgpio.error as error:
            label = str(error)
        if label in HEADER_LABELS:
            factory = LGPIOFactory(chip=number)
            if factory.chip != number:  # early releases ignore the argument
                opened = DEVICES / f"gpiochip{factory.chip}"
                if not opened.samefile(DEVICES / f"gpiochip{number}"):
                    factory.close()
                    raise OSError(f"this gpiozero opens {opened.name}, not the header's gpiochip{number}; upgrade it")
            factory.pin_class = PinWithInitialLevel
            return factory
        found.append(f"gpiochip{number}: {label}")
    raise OSError(f"no GPIO chip belongs to the header ({'; '.join(found) or f'{DEVICES} has none'})")
