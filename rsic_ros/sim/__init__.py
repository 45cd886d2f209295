"""Plants in MuJoCo, shared by the nodes, training and evaluation."""
