import ast
import re

import redblue as rb


def days(polls):
    return polls.date.dt.strftime("%Y-%m-%d").tolist()


def notices(result):
    return "\n".join(result.attrs["notices"])


def reasons(result):
    listed = rb.left_out(result)
    return dict(zip(listed.row, listed.reason, strict=True))


def offered_where(message):
    """The where= that a message says to paste."""
    return ast.literal_eval(re.search(r"where=(\{.*?\})", str(message))[1])
