"""`pfdgen report`: all the studies on one page."""
