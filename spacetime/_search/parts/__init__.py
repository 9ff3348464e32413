"""Search a large period a part at a time. `driver.search` is the place to start reading."""
