"""Linked registers: outcomes and changing states, from tables of dated records that carry a person's id."""
