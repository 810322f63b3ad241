"""Tables as statistical offices publish them: their layouts, their symbols and their conventions."""
