"""This package caches what subgraphs answer, with one entry for each entity and each root fetch."""
