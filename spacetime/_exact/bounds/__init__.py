"""Lower bounds from routes: column generation, with the other stages in its master problem."""
