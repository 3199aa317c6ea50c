"""FEM data, the CalculiX model that makes them, and the studies that fit the model to them."""
