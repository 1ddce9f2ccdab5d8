"""The web app without a socket."""

from starlette.testclient import TestClient

from tenorline.web.app import create_app


class Site(TestClient):
    def __init__(self, workspace, **options):
        super().__init__(create_app(workspace, **options), base_url="http://127.0.0.1")

    def blocks(self, address, kind=None, **query):
        """The blocks of a page's JSON twin, with those of its sections."""
        answer = self.get(self.base_url.join(address).copy_merge_params(query | {"format": "json"}))
        assert answer.status_code == 200, answer.text
        return [block for block in _flat(answer.json()["blocks"]) if kind in (None, block["type"])]

    def rows(self, address, title, **query):
        """The first page of the table with this title, as dicts."""
        return {table["title"]: table["rows"] for table in self.blocks(address, "table", **query)}[title]


def _flat(blocks):
    for block in blocks:
        yield block
        yield from _flat(block.get("blocks", ()))
