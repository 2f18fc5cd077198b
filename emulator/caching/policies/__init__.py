"""The online policies, one family to a module. Every module here is loaded."""
