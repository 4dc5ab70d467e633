"""`fetalstream.analyze`: the analysis of a record from Python, with its results in memory."""
