from types import SimpleNamespace

from pyvisa import rname

from firmware_host.transport.discovery import Device, serial_ports, usb_instruments


def test_a_serial_port_is_listed_under_its_lasting_name(tmp_path, monkeypatch):
    ports = [
        SimpleNamespace(device="/dev/ttyAMA0", product=None, vid=None),
        SimpleNamespace(device="/dev/ttyUSB7", product="NanoVNA-H", vid=0x0483),
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    (link := tmp_path / "usb-NanoVNA-if00").symlink_to("/dev/ttyUSB7")
    assert serial_ports(tmp_path) == [Device(str(link), "NanoVNA-H", True), Device("/dev/ttyAMA0", "Serial port", True)]


def test_only_usbtmc_devices_are_instruments(tmp_path):
    sysfs = {
        "1-1": {"idVendor": "f4ec", "idProduct": "1700", "serial": "SN1", "manufacturer": "Siglent", "product": "SNA"},
        "1-1:1.0": {"bInterfaceClass": "fe", "bInterfaceSubClass": "03"},
        "1-2": {"idVendor": "046d", "idProduct": "c077"},
        "1-2:1.0": {"bInterfaceClass": "03", "bInterfaceSubClass": "01"},
    }
    for name, attributes in sysfs.items():
        (tmp_path / name).mkdir()
        for attribute, value in attributes.items():
            (tmp_path / name / attribute).write_text(f"{value}\n")
    (found,) = usb_instruments(tmp_path)
    assert found == Device("USB0::0xF4EC::0x1700::SN1::INSTR", "Siglent SNA", False)
    assert rname.parse_resource_name(found.address).serial_number == "SN1"
    assert usb_instruments(tmp_path / "none") == []
