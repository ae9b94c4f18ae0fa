"""Tables, figures and files made from problems and partitions."""
