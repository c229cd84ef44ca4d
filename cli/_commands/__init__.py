"""The commands that read and write data. Each parses, calls one function, and prints its reply.

``--help`` imports every module here, so each command imports its heavy parts when it runs.
"""
