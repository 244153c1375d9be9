"""Tests of single links. Start with `granger.py`."""
