"""This build hook copies the four source folders into the wheel's `plait` package.

The links in `plait/` cannot do that, because a checkout on Windows has plain files in their place.
"""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SourceFolders(BuildHookInterface[Any]):
    """This hook adds the folders to every wheel but an editable one, which runs the checkout itself."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            for folder in ("schemas", "planner", "executor", "gateway"):
                build_data["force_include"][folder] = f"plait/{folder}"
