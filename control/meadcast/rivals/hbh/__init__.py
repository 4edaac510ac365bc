"""Hop-By-Hop multicast (Costa, Fdida and Duarte, IEEE/ACM Transactions on Networking, 2006)."""

from meadcast.rivals.hbh.scheme import Hbh

__all__ = ["Hbh"]
