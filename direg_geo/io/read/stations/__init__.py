"""Tables and CF files of stations, as one (time, station) Dataset."""
