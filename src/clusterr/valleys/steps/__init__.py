"""The seven steps of Valleys, one in each module. `valleys.search.search` calls them in order."""
