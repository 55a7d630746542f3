"""Algorithm 1 of Okajima and Ono, "Cyclic Reformulation-Based Identification and Polytopic
Uncertainty Modeling for Multirate Systems". Numbers in brackets are the paper's equations.

    step 1      cycled signals (4)                      hankel.phase_grams
    step 2      subspace identification                 subspace.Subspaces.realise
    step 3      the transformation T (28), (34)         transformation.krylov_transformation
    steps 4, 5  M parameter sets (31), (32), (35)-(38)  transformation.transformed
    steps 6, 7  centroid (39), (40) and polytope (41)   vertices.vertices

`stage` adds what real recordings need, and `aligned` a better conditioned T.
"""
