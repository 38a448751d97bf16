"""The name under which a released `Client` was pickled."""

from simselect.client.http.transport import Transport

__all__ = ["Transport"]
