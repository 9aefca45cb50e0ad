"""The two methods as objects that fit and answer.

They do not import scikit-learn, which takes longer to load than a small fit does. The command line
uses them as they are. `CluStErr` and `Valleys` add scikit-learn's base classes, and document them.
"""
