"""The output folder that `track` and `export` both write.

Each stream is written by a `StreamWriter` into a part of its own, in any process. `ResultsFolder` then joins the
parts in order of name, so the rows do not depend on how the work was batched, interleaved or shared out.
"""
