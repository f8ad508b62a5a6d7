"""The whole configuration, and changes to it by name."""

from collections.abc import Collection
from typing import Any

import msgspec

from emgrt.config.analyze import AnalyzeSettings
from emgrt.config.checks import check_range, typed
from emgrt.config.drive import DriveSettings
from emgrt.config.kinds import RELEASED
from emgrt.config.source import SourceSettings
from emgrt.config.trigger import TriggerSettings
from emgrt.config.web import WebSettings
from emgrt.core.settings import DetectSettings
from emgrt.errors import ConfigError, suggest
from emgrt.wire import endpoints
from emgrt.wire.keys import Keys

Changes = dict[str, dict[str, Any]]  # Values by section, then key.


class DaemonSettings(msgspec.Struct, frozen=True):
    endpoint: str = endpoints.DEFAULT
    allow_remote: bool = False
    state_dir: str | None = None
    realtime: bool | None = None
    cpus: tuple[int, ...] = ()
    key: str | None = None
    server_key: str | None = None
    clients: tuple[str, ...] = ()
    admins: tuple[str, ...] = ()

    def check(self) -> None:
        endpoints.Endpoint.parse(self.endpoint)
        for cpu in self.cpus:
            check_range("An entry of daemon.cpus", cpu, 0, 1023)
        if not self.key and (self.server_key or self.clients or self.admins):
            raise ConfigError("Other machines' keys need this one's too. Set daemon.key, or make one: emgrt keygen")

    def keyed_endpoint(self) -> endpoints.Endpoint:
        """This reads the key files."""
        keys = Keys.load(self.key, self.server_key, self.clients, self.admins) if self.key else None
        return endpoints.Endpoint.parse(self.endpoint).with_keys(keys)


class Config(msgspec.Struct, frozen=True):
    source: SourceSettings = SourceSettings()
    detect: DetectSettings = DetectSettings()
    daemon: DaemonSettings = DaemonSettings()
    drive: DriveSettings = DriveSettings()
    trigger: TriggerSettings = TriggerSettings()
    web: WebSettings = WebSettings()
    analyze: AnalyzeSettings = AnalyzeSettings()

    def check(self) -> None:
        for section in msgspec.structs.astuple(self):
            section.check()

    def changed(self, changes: Changes) -> "Config":
        """Return a copy with new values, of the right names and types but otherwise unchecked."""
        sections = {}
        for name, values in changes.items():
            section, own = getattr(self, name), {}
            new = {key: typed(f"{name}.{key}", value, TYPES.get(f"{name}.{key}", Any)) for key, value in values.items()}
            if name in RELEASED:
                own = {key: new.pop(key) for key in values if f"{name}.{key}" not in TYPES}
                new["own"] = {key: value for key, value in (section.own | own).items() if value is not None}
            if name == "source" and section.kind not in (None, new.get("kind", section.kind)):
                new.setdefault("path", None)  # The old path was another kind's, as are a plug-in's settings.
                new["own"] = {key: value for key, value in new["own"].items() if key in RELEASED[name] | own}
            sections[name] = msgspec.structs.replace(section, **new)
        return msgspec.structs.replace(self, **sections)


TYPES: dict[str, Any] = {
    f"{section.name}.{field.name}": field.type
    for section in msgspec.structs.fields(Config)
    for field in msgspec.structs.fields(section.type)
    if field.name != "own"
}


def nest(values: dict[str, Any]) -> Changes:
    """Take {"section.key": value} and {"section": {"key": value}} alike, and refuse unknown settings."""
    changes: Changes = {}
    for name, value in values.items():
        is_section = isinstance(value, dict) and "." not in name and (name in Config.__struct_fields__ or value)
        for setting, item in ({f"{name}.{k}": v for k, v in value.items()} if is_section else {name: value}).items():
            section, _, key = setting.partition(".")
            if setting not in TYPES and not _may_be_a_kinds(section, key):
                raise ConfigError(f"There is no setting {setting[:80]}. {_suggest_setting(setting[:80])}")
            changes.setdefault(section, {})[key] = item
    return changes


def _may_be_a_kinds(section: str, key: str) -> bool:
    """Whether a kind could read it, which only loading the kind can tell."""
    return section in RELEASED and key.isidentifier() and key != "own" and len(key) <= 64


def only_used(values: dict[str, Any], uses: Collection[str] | None) -> dict[str, Any]:
    """Leave out, unread, what belongs to other commands. `uses` names sections and settings; None is all."""

    def is_used(setting: str) -> bool:
        section = setting.partition(".")[0]
        return uses is None or section not in Config.__struct_fields__ or section in uses or setting in uses

    return {
        name: {key: item for key, item in value.items() if is_used(f"{name}.{key}")} if is_section else value
        for name, value in values.items()
        if (is_section := name in Config.__struct_fields__ and isinstance(value, dict)) or is_used(name)
    }


def takes_text(setting: str) -> bool:
    return TYPES.get(setting) in (str, str | None)


def _suggest_setting(setting: str) -> str:
    table, _, key = setting.rpartition(".")
    if "dict" in str(TYPES.get(table)):
        return f"Give the whole table, like '{table}={{{key} = ...}}'."
    settings = [*TYPES, *(f"{section}.{key}" for section, keys in RELEASED.items() for key in keys)]
    misplaced = [known for known in settings if known.endswith("." + setting.rpartition(".")[2])]
    siblings = [known for known in settings if known.startswith(setting.partition(".")[0] + ".")]
    return f"Did you mean {misplaced[0]}?" if misplaced else suggest(setting, siblings or TYPES)
