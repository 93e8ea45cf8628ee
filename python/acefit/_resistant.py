def flag_outliers(*a, **k): raise NotImplementedError
