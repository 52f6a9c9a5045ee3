import pytest
from pydantic import BaseModel, ConfigDict

from plait.gateway.files import InputError
from plait.gateway.yaml_files import load_model, parse_model


class Service(BaseModel):
    model_config = ConfigDict(extra="forbid")
    url: str
    timeout: float = 1


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid")
    token: str = ""
    services: dict[str, Service] = {}
    spares: list[Service] | None = None


def parse(text):
    return parse_model(text, "x.yaml", Settings)


def mistakes(text):
    with pytest.raises(InputError) as refusal:
        parse(text)
    return str(refusal.value).splitlines()


def test_an_empty_file_gives_the_defaults():
    assert parse("# nothing yet\n") == Settings()


def test_a_file_saved_on_windows_is_read(tmp_path):
    (tmp_path / "x.yaml").write_bytes("token: é\r\n".encode("utf-16"))
    assert load_model(tmp_path / "x.yaml", Settings).token == "é"


def test_expanded_values_stay_text(monkeypatch, tmp_path):
    monkeypatch.setenv("TOKEN", "a: [b\n${env.OTHER}")
    monkeypatch.delenv("UNSET", raising=False)
    (tmp_path / "secret").write_text("hush\n")
    assert parse("token: ${env.TOKEN}").token == "a: [b\n${env.OTHER}"
    assert parse("token: x-${env.UNSET:-http://y:1}").token == "x-http://y:1"
    assert parse(f"token: ${{file.{tmp_path / 'secret'}}}").token == "hush"
    assert parse("token: $${env.TOKEN} $$").token == "${env.TOKEN} $$"


def test_merged_keys_may_be_overridden():
    services = parse("services:\n  a: &a {url: x, timeout: 2}\n  no: {<<: *a, url: y}").services
    assert services["no"] == Service(url="y", timeout=2)


def test_every_mistake_is_placed(monkeypatch):
    monkeypatch.delenv("UNSET", raising=False)
    text = (
        "token: a\n"
        "token: b\n"
        "services:\n"
        "  one:\n"
        "    timeout: ${env.UNSET}\n"
        "spares:\n"
        "  - {url: 5, timeuot: 2}\n"
        "zebra: 1\n"
    )
    assert mistakes(text) == [
        "x.yaml:2:1: token: this key is already set on line 1; keep one",
        "x.yaml:4:3: services.one: the key `url` is missing; add it",
        "x.yaml:5:14: services.one.timeout: the environment variable UNSET is not set. "
        "Set it, or add a default after `:-`.",
        "x.yaml:7:11: spares.0.url: this should be text; put it in quotes",
        "x.yaml:7:14: spares.0.timeuot: unknown key; did you mean `timeout`?",
        "x.yaml:8:1: zebra: unknown key; the keys here are services, spares, token",
    ]


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("services:\n\ta: 1", "x.yaml:2:1: this is not valid YAML"),
        ("token: !!python/name:os.system", "x.yaml:1:8: this is not valid YAML"),
        ("\ntoken: \0", "x.yaml:2: YAML allows no control characters"),
        ("services: &a {b: *a}", "x.yaml: nested too deeply"),
        ("- a", "x.yaml:1:1: this should be a mapping"),
    ],
)
def test_text_that_is_no_config_is_refused(text, start):
    assert mistakes(text)[0].startswith(start)
