"""The problems. Each is one package, and one line here."""

from spacetime._registry import register

register("multimodal", "spacetime.models.multimodal._problem")
