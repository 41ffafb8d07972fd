"""Logins and client protocols."""
