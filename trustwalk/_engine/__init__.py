"""The library's maths: graphs, walks, solvers and the questions asked of them."""
