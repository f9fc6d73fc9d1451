"""The tracker network: an estimate of the current rates, the features made from it, and the decisions.

At each step, `rates` updates the estimate and `features` describes each vertex. Two hidden layers, which all
vertices share, turn that into the outputs from which `decisions` chooses a service. A step takes time linear
in the tree. The estimate and the features are designed, and the layers are learned with no imitation.

A *batch* is the requests that arrive at one time. Arrays in this package list the vertices with parents
first, in `Instance.order`, and a vertex's *place* is its index there. Shipped and stored weights depend on
every definition here, so changing one needs a new agent format.
"""
