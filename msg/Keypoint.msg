# One joint, in pixels of the input image. x and y are NaN if the detector gives no joints.

float64 x            # px
float64 y            # px
float64 probability  # 0 to 1, that the joint is in view
