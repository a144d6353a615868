"""The client by which a command reaches a kit."""

from controller.mqtt.client import KitClient
from controller.settings import Settings
from controller.web.client import HttpClient

Client = KitClient | HttpClient


def kit_client(settings: Settings, run: str | None = None, timeout_s: float | None = None) -> Client:
    """Over MQTT, or over HTTP if the kit has no broker. `run` names the run whose sweeps and result are wanted."""
    mqtt = settings.mqtt.model_copy(update={"timeout_s": timeout_s or settings.mqtt.timeout_s})
    if mqtt.enabled:
        return KitClient(mqtt, settings.kit, run)
    return HttpClient(settings.model_copy(update={"mqtt": mqtt}), run)
