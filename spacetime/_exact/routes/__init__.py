"""The exact method on whole routes: enumerate the trips that can matter, and choose among them."""
