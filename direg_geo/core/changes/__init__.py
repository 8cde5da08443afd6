"""The shape of the variogram at each date, and the steps and the trend in that series."""
