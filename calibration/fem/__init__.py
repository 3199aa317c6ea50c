"""A sphere between frictionless rigid flats in CalculiX: axisymmetric, finite strain, von Mises."""
