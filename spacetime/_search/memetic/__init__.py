"""The memetic algorithm of Snoussi, El Fallahi and Hicham, for vans from several bases."""
