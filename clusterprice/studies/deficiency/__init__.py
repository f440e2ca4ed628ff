"""The tail of a book's greatest accumulated deficiency, which is the stochastic core of a VM-21 reserve."""
