"""The deployment examples hold configs and commands that Plait takes, and numbers that agree."""

from pathlib import Path

import yaml

from plait import Config
from plait.gateway.cli.commands import serve
from plait.gateway.compose.config import SupergraphConfig
from plait.gateway.yaml_files import load_model, parse_model

ROOT = Path(__file__).parents[3]


def flags(arguments):
    assert arguments[0] == "serve"
    return serve.make_context("serve", arguments[1:]).params


def test_compose():
    folder = ROOT / "examples" / "compose"
    services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
    gateway = services.pop("gateway")
    outside, inside, _ = gateway["volumes"][0].split(":")
    given = flags(gateway["command"])
    config = Config.load(folder / given["config_path"].replace(inside, outside))
    subgraphs = load_model(folder / given["subgraphs"].replace(inside, outside), SupergraphConfig).subgraphs
    assert list(subgraphs) == list(services)
    assert config.server.host == "0.0.0.0"
    assert gateway["ports"][0].endswith(f":{config.server.port}")
    assert config.server.drain_timeout < int(gateway["stop_grace_period"].removesuffix("s"))


def test_kubernetes():
    config_map, deployment, _ = yaml.safe_load_all((ROOT / "examples/kubernetes/plait.yaml").read_text())
    pod = deployment["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    given = flags(container["args"])
    name = Path(given["config_path"]).name
    server = parse_model(config_map["data"][name], name, Config).server
    assert (server.host, server.port) == ("0.0.0.0", container["ports"][0]["containerPort"])
    assert server.drain_delay + server.drain_timeout < pod["terminationGracePeriodSeconds"]
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    assert {str(Path(given[flag]).parent) for flag in ("supergraph", "config_path")} <= mounts
