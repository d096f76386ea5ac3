"""What Prefect's pages show of a run's results: the verdict with its warnings, and the most urgent joints."""

import re

from tasks.export.results import RunSummary

_MOST_WARNINGS = 20
"""Prefect's pages show this many. The manifest has them all."""


def _literal(text: str) -> str:
    """The text with its signs as character references, so that Prefect never shows it as Markdown or as a link."""
    return re.sub(r"[^\w ,.%-]|_|(?<=[a-zA-Z])\.(?=\w)|-(?=-)", lambda match: f"&#{ord(match[0])};", text)


def attach_artifacts(outcome: RunSummary) -> None:
    from prefect.artifacts import create_markdown_artifact, create_table_artifact

    headline, *details = map(_literal, [*outcome.verdict.sentences, outcome.method])
    warnings = "".join(f"\n- Warning: {_literal(text)}" for text in outcome.manifest.warnings[:_MOST_WARNINGS])
    create_markdown_artifact(f"## {headline}\n\n{' '.join(details)}\n{warnings}", key="relcore-summary")
    joints = [{name: _literal(text) for name, text in joint._asdict().items()} for joint in outcome.most_urgent]
    create_table_artifact(joints, key="relcore-top-joints", description="The most urgent joints.")
