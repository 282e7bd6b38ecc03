"""The figures. Users' text never enters one: it may lack glyphs, or be taken for mathematics."""
