# A person as the line from the body's centre to its top, in pixels of the input image.
# x runs right and y down, from the image's top left corner.

float64 center_x         # px
float64 center_y         # px
float64 top_x            # px
float64 top_y            # px
float64 length           # px
float64 velocity_x       # px/s, of the centre
float64 velocity_y       # px/s, of the centre
float64 velocity_length  # px/s
bool top_detected        # true if the network found the top, false if it is the box's upper middle
