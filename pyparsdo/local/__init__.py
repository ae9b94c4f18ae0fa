"""The optimal solution near one value of ε: Newton's method, Taylor series and what they reveal."""
