"""A kept template is used again, unless it is stale or damaged."""

import jinja2
import pytest

from tasks.export import compiled_templates
from tasks.export.compiled_templates import CompiledTemplates


@pytest.fixture
def render(tmp_path):
    """Jinja works out a filter of a constant as it compiles, so the page shows which run compiled it."""
    (tmp_path / "page.html").write_text('{{ "" | run }}')

    def by(run):
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(tmp_path), bytecode_cache=CompiledTemplates(tmp_path)
        )
        environment.filters["run"] = lambda _: run
        return environment.get_template("page.html").render()

    return by


def test_it_is_compiled_again_only_when_it_or_relcore_changes(render, tmp_path, monkeypatch):
    assert [render("first"), render("second")] == ["first", "first"]
    (tmp_path / "page.html").write_text('{{ "" | run }}.')
    assert render("third") == "third."
    monkeypatch.setattr(compiled_templates, "key_of", lambda *_: "another product")
    assert render("fourth") == "fourth."


@pytest.mark.parametrize("kept", [0, 0.1, 0.9])
def test_one_that_is_cut_short_is_compiled_again(render, tmp_path, kept):
    render("first")
    (file,) = (tmp_path / "__pycache__").iterdir()
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert render("second") == "second"


def test_a_folder_that_cannot_be_made_is_done_without(render, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [render("first"), render("second")] == ["first", "second"]
