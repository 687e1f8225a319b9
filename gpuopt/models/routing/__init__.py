"""Problems of visiting places: tours, and routes for vehicles."""
