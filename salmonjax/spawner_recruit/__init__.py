"""Spawner-recruit analysis of one stock or many."""
