"""How every instrument's driver closes: it first puts back what it changed, even after an abort."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from firmware_host.transport.usb_serial import UsbSerial
from firmware_host.transport.visa import VisaLink

log = logging.getLogger(__name__)


class RestoringDriver(ABC):
    _link: VisaLink | UsbSerial

    @abstractmethod
    def open(self) -> object: ...

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def _forget(self) -> None:
        """Drop all that is believed about the instrument's present state."""

    @abstractmethod
    def _must_restore(self) -> bool:
        """Whether `release` has anything to put back."""

    @contextmanager
    def _forget_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._forget()
            raise

    def close(self) -> None:
        try:
            with self._link.leaving():
                if self._link.interrupted and self._must_restore():
                    self.open()
                if self._link.is_open:
                    self.release()
        except Exception as error:
            log.warning("Settings not restored: %s", error)
        finally:
            self._forget()
            self._link.close()
