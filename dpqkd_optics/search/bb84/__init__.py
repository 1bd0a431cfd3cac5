"""The problems of the joint bound, for rates and for finite keys."""
