"""The mathematics: NumPy in, NumPy out. Private, like all that `direg_geo.__all__` omits."""
