"""A hook for MkDocs that makes the README the site's home page."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = Path(config.docs_dir).with_name("README.md").read_text(encoding="utf-8")
    # On the site it stands beside the pages that it links to.
    home = readme.replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home))
    return files
