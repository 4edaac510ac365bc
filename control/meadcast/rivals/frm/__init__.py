"""Free Riding Multicast (Ermolinskiy, research report, University of California at Berkeley)."""

from meadcast.rivals.frm.scheme import Frm

__all__ = ["Frm"]
