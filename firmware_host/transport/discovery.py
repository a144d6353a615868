"""List the serial ports and USB instruments that are plugged in. Nothing is opened, so no instrument notices."""

import os
from dataclasses import dataclass
from pathlib import Path

BY_ID = Path("/dev/serial/by-id")
USB_DEVICES = Path("/sys/bus/usb/devices")
USBTMC = ("fe", "03")  # the interface's class and subclass


@dataclass(frozen=True)
class Device:
    address: str  # as the settings take it
    description: str
    serial: bool


def find_devices() -> list[Device]:
    return [*serial_ports(), *usb_instruments()]


def serial_ports(by_id: Path = BY_ID) -> list[Device]:
    """Each under the name that it keeps when it is plugged in again, if it has one."""
    from serial.tools.list_ports import comports

    lasting = {os.path.realpath(link): str(link) for link in by_id.glob("*")}
    return [
        Device(lasting.get(port.device, port.device), port.product or "Serial port", serial=True)
        for port in sorted(comports(), key=lambda port: (port.vid is None, port.device))
    ]


def usb_instruments(devices: Path = USB_DEVICES) -> list[Device]:
    """USBTMC instruments, from sysfs, which needs no permission on the device."""
    found = []
    for interface in sorted(devices.glob("*:*")):
        if (_read(interface / "bInterfaceClass"), _read(interface / "bInterfaceSubClass")) == USBTMC:
            names = ("idVendor", "idProduct", "serial", "manufacturer", "product")
            device = devices / interface.name.partition(":")[0]
            vendor, product, number, maker, model = (_read(device / name) for name in names)
            address = f"USB0::0x{vendor.upper()}::0x{product.upper()}::{number}::INSTR"
            found.append(Device(address, f"{maker} {model}".strip() or "USB instrument", serial=False))
    return found


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:  # a device need not have every attribute
        return ""
