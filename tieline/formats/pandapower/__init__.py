"""pandapower networks, with the meaning that `runopp` gives them. `network.py` joins the parts."""
