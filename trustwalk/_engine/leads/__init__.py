"""Leads for moderators: suspects, and rings of accounts that prop each other up."""
