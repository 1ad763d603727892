"""Balance tracking by LQR and QP (da Silva 2010), with foot placement and assist."""
