"""Cutting lists into pages."""

from collections.abc import Sequence
from typing import TypeVar

from simselect.schema.replies import Page
from simselect.schema.requests import PageQuery

ItemT = TypeVar("ItemT")


def page(found: Sequence[tuple[int, ItemT]], query: PageQuery) -> Page[ItemT]:
    """`found` holds (cursor, item) from the query's start on, with at least one more than its limit if there is."""
    following = found[query.limit :]
    return Page(
        items=[item for _, item in found[: query.limit]], next_cursor=str(following[0][0]) if following else None
    )


def page_of(items: Sequence[ItemT], query: PageQuery) -> Page[ItemT]:
    return page(list(enumerate(items))[query.start :], query)
