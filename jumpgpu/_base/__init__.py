"""Checks, threads and other tools that know nothing of finance."""
